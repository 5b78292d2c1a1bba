"""One Processing algorithm per step. Each is made from its step's declaration, so none has code of its own."""

from ..core.steps import catalogue
from ..provider.algorithm import StepAlgorithm


def create_algorithms() -> list[StepAlgorithm]:
    return [StepAlgorithm(command) for command in catalogue.COMMANDS]
