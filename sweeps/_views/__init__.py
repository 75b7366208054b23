"""Pictures of stored sweeps.

A `View` says what to show of some `Results`. `draw` turns the two into a `Chart`, which is plain
arrays and text. `interactive` puts a chart on a page (the report, the explorer) and `static` puts
it in a file for a paper. A `Domain` adds what only the owner of the trial function knows.
"""
