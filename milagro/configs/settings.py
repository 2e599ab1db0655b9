"""Every setting of a run: the shape of a scenario file and of a run's `config.toml`."""

from typing import Literal, Self

from milagro.configs.analysis import AnalysisSettings
from milagro.configs.campaign import CampaignSettings
from milagro.configs.corsika import CorsikaSettings
from milagro.configs.detector import DetectorSettings
from milagro.configs.faults import Fault
from milagro.configs.laser import LaserSettings
from milagro.configs.monitor import MonitorSettings
from milagro.configs.reconstruction import ReconstructionSettings
from milagro.configs.run import RunSettings
from milagro.configs.section import Section
from milagro.configs.showers import ShowerSettings
from milagro.configs.site import Site
from milagro.configs.sources import SourceSettings
from milagro.configs.stream import StreamSettings
from milagro.configs.trigger import TriggerSettings


class Settings(Section):
    format: Literal[1] = 1
    """Version of the file's layout."""
    run: RunSettings = RunSettings()
    site: Site = Site()
    sources: SourceSettings = SourceSettings()
    showers: ShowerSettings = ShowerSettings()
    corsika: CorsikaSettings = CorsikaSettings()
    laser: LaserSettings = LaserSettings()
    detector: DetectorSettings = DetectorSettings()
    trigger: TriggerSettings = TriggerSettings()
    faults: tuple[Fault, ...] = ()
    reconstruction: ReconstructionSettings = ReconstructionSettings()
    analysis: AnalysisSettings = AnalysisSettings()
    campaign: CampaignSettings = CampaignSettings()
    stream: StreamSettings = StreamSettings()
    monitor: MonitorSettings = MonitorSettings()

    def with_thesis_chain(self) -> Self:
        """The same, but reconstructed by the thesis's methods and none of the user's stages."""
        plain = self.reconstruction.model_copy(update={"chain": "thesis", "stages": ()})
        return self.model_copy(update={"reconstruction": plain})
