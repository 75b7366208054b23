"""From a study to stored results: plan the cells, send them out in batches, write what returns."""
