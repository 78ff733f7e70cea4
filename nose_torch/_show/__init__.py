"""Pictures. This package alone imports matplotlib, and is imported only when one is drawn."""
