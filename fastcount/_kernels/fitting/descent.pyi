from fastcount._kernels.fitting.likelihood import Likelihood

class Descent:
    def __init__(self, likelihood: Likelihood) -> None: ...
