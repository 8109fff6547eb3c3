"""The far side of the wire: synthetic heart, device emulators and replay."""
