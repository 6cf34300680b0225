"""The search as the generator of a libEnsemble run. Needs libensemble, and the extra [gest]."""

from gest_api.vocs import VOCS
from libensemble import Ensemble
from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs

from parallel_index.gest import Generator

vocs = VOCS(
    variables={"width": [0.5, 3.0], "depth": [0.5, 3.0]},
    objectives={"mass": "MINIMIZE"},
    constraints={"stress": ["LESS_THAN", 1.0]},
)


def beam(point):
    width, depth = point["width"], point["depth"]
    return {"mass": width * depth, "stress": 2 / (width * depth**2)}


if __name__ == "__main__":
    generator = Generator(vocs, journal="beam")
    Ensemble(
        libE_specs=LibeSpecs(comms="threads", nworkers=5, disable_log_files=True),
        gen_specs=GenSpecs(generator=generator, vocs=vocs, batch_size=4),
        sim_specs=SimSpecs(simulator=beam, vocs=vocs),
        alloc_specs=AllocSpecs(alloc_f=only_persistent_gens),
        exit_criteria=ExitCriteria(sim_max=200),
    ).run()
    print(generator.result().params, generator.result().fun)
