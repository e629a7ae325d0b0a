"""The intermediate form. Backends see only this: no XML, no gate kinds, no units to convert."""
