"""The dialog that chooses a source and checks its electrodes, before the window opens."""
