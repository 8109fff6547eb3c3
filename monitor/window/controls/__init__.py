"""The controls for recording, notes, pictures and replay."""
