"""What the user asks for: one TOML file, checked before any work."""
