"""What stands behind the public names. Import them from `atriascope` itself."""
