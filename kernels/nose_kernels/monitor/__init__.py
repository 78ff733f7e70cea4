"""The monitor's kernel. Its torch twin, `_monitor.reference`, has the same files and explains them."""
