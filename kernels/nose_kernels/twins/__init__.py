"""Twins of torch functions: each does in one launch what its reference, of the same name, does in many operations.

The references have the reasons, and hand over the tuned numbers. A thread goes along one series, and reads no further
than its length where the reference masks the padding.
"""
