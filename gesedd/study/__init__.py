"""From a study file to trials: parameters, simulation, estimation and scores."""
