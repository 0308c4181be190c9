from . import plink as plink
from . import text as text

__version__: str
