"""How a run reports on itself."""


class Observer:
    """Hears how a run goes. This one says nothing."""

    def note(self, message: str) -> None:
        pass

    def progress(self, done: int, total: int, what: str = "plans") -> None:
        pass
