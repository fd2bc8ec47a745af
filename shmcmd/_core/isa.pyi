CHECKED: bool
AVAILABLE: tuple[str, ...]
KERNEL: str
