"""What radios other than the stepped-frequency one record: thin layers on the path table."""
