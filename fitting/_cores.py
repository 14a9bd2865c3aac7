"""How many cores this process may use."""


def available_cores() -> int:
    """Loky's count honours a container's quota as well as the process's affinity."""
    from loky import cpu_count

    return int(cpu_count())
