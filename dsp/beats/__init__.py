"""Each beat on its own: its stretch of signal, cleaned, with its class and QRS onset."""
