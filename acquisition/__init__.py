"""Where samples come from: device drivers, file readers and montages."""
