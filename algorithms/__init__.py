"""The toolbox's algorithms. Most are made from their step's declaration, and have no code of their own."""

from qgis.core import QgsProcessingAlgorithm

from ..core.steps import catalogue
from ..provider.algorithm import StepAlgorithm
from .demo import DemoAlgorithm
from .install_packages import InstallPackages


def create_algorithms() -> list[QgsProcessingAlgorithm]:
    steps = [(DemoAlgorithm if command == "demo" else StepAlgorithm)(command) for command in catalogue.COMMANDS]
    return [*steps, InstallPackages()]
