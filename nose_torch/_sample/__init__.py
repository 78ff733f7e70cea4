"""From prepared series to draws: both engines, their diagnostics, and the loop to convergence."""
