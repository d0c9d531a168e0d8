"""The four methods, replay and advice: each a short recipe over the packages below."""
