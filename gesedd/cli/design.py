def design() -> None:
    pass
