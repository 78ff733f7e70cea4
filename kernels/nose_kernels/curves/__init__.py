"""The kernel for curves: theta is a sum of jumps and bends, whose heights are integrated out while their places move."""
