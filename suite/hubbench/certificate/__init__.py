"""Derives a case's lower bound from hints that it does not trust. docs/proof/certificates.md has the theorem."""
