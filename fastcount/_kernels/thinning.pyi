from fastcount._base.validation import Floats

def thinned(table: Floats, keep: float, count: int, loses_one: bool = ...) -> Floats: ...
def through_dead_time(
    to_come: Floats,
    noise: Floats,
    dead: int,
    afterpulsing: float,
    length: int,
    spare: int,
    last: int,
) -> Floats: ...
