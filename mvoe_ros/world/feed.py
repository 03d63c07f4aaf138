"""Whether an input has been heard, and is still fresh."""


class Feed:
    """One topic's record of arrivals. Latched messages hold for ever; live ones go stale."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.heard = False
        self._live_at: float | None = None
        self._outdated = False

    @property
    def live(self) -> bool:
        """Whether more messages are due."""
        return self._live_at is not None

    def hear(self, when: float, latched: bool, replaces_all: bool) -> None:
        """Note an arrival. A latched message does not vouch for what live ones left behind."""
        self.heard = True
        if not latched or replaces_all:
            self._live_at = None if latched else when
            self._outdated = False

    def unlatch(self, now: float) -> None:
        """Let what was latched go stale from now on."""
        if self.heard and not self.live:
            self._live_at = now

    def outdate(self) -> None:
        """Distrust what was heard live, until more comes."""
        self._outdated = self.live

    def age(self, now: float) -> float:
        """Seconds since the last live message; 0 for a latched input."""
        return 0.0 if self._live_at is None else max(now - self._live_at, 0.0)

    def faults(self, now: float, timeout: float) -> list[str]:
        """Say why what was heard is stale, if it is."""
        if self._outdated:
            return [f'{self.name}: stale, nothing heard since time jumped back']
        if 0 < timeout < self.age(now):
            return [f'{self.name}: stale, silent for more than input_timeout ({timeout:g} s)']
        return []
