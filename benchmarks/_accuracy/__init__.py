"""The experiments behind accuracy.py."""
