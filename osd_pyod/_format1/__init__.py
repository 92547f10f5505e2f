"""The default method: blocks at every cut, weighed on a small set of reference rows."""
