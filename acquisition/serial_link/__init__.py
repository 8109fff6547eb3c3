"""Amplifiers on a serial port, each described by a TOML profile."""
