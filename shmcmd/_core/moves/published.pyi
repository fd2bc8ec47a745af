from .split import SplitMove

class PublishedMove(SplitMove):
    overdamped: bool
