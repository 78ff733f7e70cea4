"""`detect`: the stages in order, over chunks and threads."""
