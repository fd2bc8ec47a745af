"""The state that moves act on, and the only code that prices or changes it."""
