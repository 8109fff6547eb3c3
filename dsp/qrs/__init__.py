"""Causal multi-lead QRS detection."""
