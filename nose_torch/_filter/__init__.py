"""From prepared series to the evidence for steps, and to whole paths from which the chains start."""
