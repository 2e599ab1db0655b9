"""The recorder's epochs: found as batches settle, written to the log, and told to the mapper."""

from milagro.configs.settings import Settings
from milagro.daq.events import Events
from milagro.daq.exposure.epoch import LOG_KIND
from milagro.daq.exposure.finder import EpochFinder
from milagro.daq.exposure.texts import entry_text
from milagro.daq.recorder.peers import Peer, Peers
from milagro.daq.recorder.run_log import RunLog
from milagro.daq.wire.messages import Message
from milagro.daq.wire.protocol import MAX_EPOCHS, Epochs, Offer


class EpochKeeping:
    def __init__(self, settings: Settings, peers: Peers, log: RunLog) -> None:
        self._finder = EpochFinder(settings)
        self.epochs = self._finder.epochs
        self._settings, self._peers, self._log = settings, peers, log
        self._n_told = 0
        self._closed = False
        self._first_events: dict[int, int] = {}
        """By the start of each batch that is not yet judged."""

    def add(self, span: Offer, events: Events) -> None:
        first_events = {span.start_ns: span.first_event}
        first_events |= {cut.at_ns: span.first_event + cut.n_events for cut in span.cuts}
        self._first_events |= first_events
        self._finder.add(span, events.time_gps_ns)
        self._announce()
        if self._finder.judged_ns >= span.start_ns:
            self._first_events = first_events

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            self._finder.close()
            self._announce()

    def tell(self, mapper: Peer, first: int = 0) -> None:
        """The epochs from `first` on. The last message says how far they are final."""
        starts = range(first, max(len(self.epochs), first + 1), MAX_EPOCHS)
        for start in starts:
            judged_ns = None if self._closed else self._finder.judged_ns
            news = Epochs(
                first=start,
                epochs=self.epochs[start : start + MAX_EPOCHS],
                complete=start == starts[-1],
                judged_ns=judged_ns,
            )
            self._peers.send(mapper, Message("epochs", news.model_dump()))

    def _announce(self) -> None:
        first, self._n_told = self._n_told, len(self.epochs)
        for epoch in self.epochs[first:]:
            begun = (
                event for at_ns, event in self._first_events.items() if at_ns <= epoch.start_ns
            )
            details = epoch.model_dump(exclude={"recorded_s", "triggers"})
            text = entry_text(epoch, self._settings)
            self._log.write(LOG_KIND, text, details, epoch.start_ns, max(begun, default=0))
        for mapper in self._peers.peers("mapper"):
            # A new epoch has closed the one before, whose count of triggers is final only now.
            self.tell(mapper, max(first - 1, 0) if first < self._n_told else first)
