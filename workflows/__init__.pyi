from ._compare import compare as compare
from ._examples import EXAMPLES as EXAMPLES
from ._examples import example as example
from ._fit import fit as fit
