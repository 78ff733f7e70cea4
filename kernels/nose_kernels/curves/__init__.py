"""The kernel for curves: a sum of jumps and bends, whose heights are integrated out while their places move."""
