"""What every stage is written with: records of tensors, statistics of padded rows, and the one way to the host."""
