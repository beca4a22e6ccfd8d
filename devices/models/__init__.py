from devices.models.diaries import Diary
from devices.models.dismissals import Dismissal
from devices.models.gateways import Gateway
from devices.models.history import ConfigVersion
from devices.models.kits import Kit
from devices.models.loans import Loan, PhoneLink

__all__ = ["ConfigVersion", "Diary", "Dismissal", "Gateway", "Kit", "Loan", "PhoneLink"]
