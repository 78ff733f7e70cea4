"""Twins of the stages' statistics: each does in one launch what its torch reference does in many operations.

A module here has the twins of the modules that it imports from `nose_torch`. Those have the reasons and the tuned
numbers. A thread goes along one series, and reads no further than its length where the reference masks the padding.
"""
