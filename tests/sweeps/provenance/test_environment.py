from importlib import metadata

from sweeps._provenance.environment import arithmetic_here


def test_another_release_counts_as_other_arithmetic(monkeypatch):
    def of_release(release):
        monkeypatch.setattr(metadata, "version", {"gesedd": release}.__getitem__)
        return arithmetic_here()

    assert of_release("1.0.0") == of_release("1.0.0") != of_release("1.0.1")
