"""Jobs of bodies of revolution, and their solutions."""

import mpifsc
from mpifsc.benchmarking import frequency_solver


def ball(radius, z, material, **keys):
    return shape("sphere", z, material, radius=radius, **keys)


def shape(kind, z, material, **keys):
    """`material` is a built-in name, an ε, or a pair (ε, μ)."""
    return {"shape": kind, "translate": [0, 0, z], "material": material, **keys}


def tables(*bodies, omega=2e14, layers=(), medium="vacuum", **keys):
    """Bodies are named A, B, ...; layers are a material, or a pair of one and a thickness."""
    materials = {}

    def named(material):
        if isinstance(material, str):
            return material
        values = material if isinstance(material, tuple) else (material, 1)
        epsilon, mu = (f"{complex(v).real!r} + {complex(v).imag!r}i" for v in values)
        materials[name := f"m{len(materials)}"] = {"epsilon": epsilon, "mu": mu}
        return name

    bodies = [
        b | {"name": "ABCD"[n], "material": named(b["material"])} for n, b in enumerate(bodies)
    ]
    stack = [{"material": named(what), "thickness": thickness} for what, thickness in layers[:-1]]
    stack += [{"material": named(what)} for what in layers[-1:]]
    if stack:
        keys["layers"] = [layer | {"name": f"layer {n}"} for n, layer in enumerate(stack)]
    if omega is not None:
        keys["spectrum"] = {"omega": omega}
    environment = {"material": named(medium)}
    return {"bodies": bodies, "materials": materials, "environment": environment, **keys}


def job(*bodies, **keys):
    return mpifsc.job_from_dict(tables(*bodies, **{"method": "revolution", **keys}))


def solve(*bodies, comm=None, **keys):
    """The arrays by name, with the configuration first."""
    made = job(*bodies, **keys)
    return frequency_solver(made, comm=comm).solve(made.omegas[0]).arrays


def phi(*bodies, **keys):
    """Of the first configuration."""
    return solve(*bodies, **keys)["phi"][0]
