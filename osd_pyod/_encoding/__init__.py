"""Prepare a raw table for outlier detectors."""
