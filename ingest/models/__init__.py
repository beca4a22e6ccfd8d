from ingest.models.consumers import BrokerSession
from ingest.models.lorawan import Downlink, NetworkServer, RadioLink
from ingest.models.rejections import Rejection
from ingest.models.samples import Archive, Block, Change, ClockReport, Mark
from ingest.models.tallies import Tally

__all__ = [
    "Archive",
    "Block",
    "BrokerSession",
    "Change",
    "ClockReport",
    "Downlink",
    "Mark",
    "NetworkServer",
    "RadioLink",
    "Rejection",
    "Tally",
]
