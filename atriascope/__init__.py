"""Real-time ECG acquisition and P-wave monitoring. Research software, not a medical device."""
