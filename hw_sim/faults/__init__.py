"""Faults to inject: what they are, when they strike, and what they do."""
