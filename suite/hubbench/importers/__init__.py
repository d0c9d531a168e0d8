"""Models of other tools, carried over exactly or refused.

An importer describes its tool's components as `drafting.parts`, and `drafting` finds the keys that state them.
One that reads files has a `FILE_FORMAT`, which `files.read_model` finds by itself.
"""
