"""An uncracked tie in OpenSeesPy: a steel bar and a concrete bar, joined at each node by a bilinear spring."""

import ctypes
import importlib.util
import os
from contextlib import suppress
from pathlib import Path

import numpy as np

# The Linux wheel brings its own BLAS and Fortran libraries, but does not look for them.
if wheel := importlib.util.find_spec("openseespylinux"):
    for name in ("libquadmath", "libgfortran", "libblas", "liblapack"):
        for library in (Path(wheel.origin).parent / "lib").glob(f"{name}.so*"):
            with suppress(OSError):
                ctypes.CDLL(str(library))

import openseespy.opensees as ops  # noqa: E402


def end_slips(tie, top, steps, elements, A1=174.0, A2=29.0, S1=0.023):
    """The slip at the face at `steps` equal forces up to `top`. Node 1 is the bar at the centre."""
    ops.wipe()
    ops.logFile(os.devnull, "-noEcho")
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    h, nodes = tie.half / elements, elements + 1
    ops.uniaxialMaterial("Elastic", 1, 1.0)
    for tag, length in ((2, h), (3, h / 2)):
        ops.uniaxialMaterial("ElasticBilin", tag, A1 * tie.perimeter * length, A2 * tie.perimeter * length, S1)
    for i in range(nodes):
        steel, concrete = 2 * i + 1, 2 * i + 2
        ops.node(steel, i * h)
        ops.node(concrete, i * h)
        if i:
            ops.element("Truss", 3 * i, steel - 2, steel, tie.EA, 1)
            ops.element("Truss", 3 * i + 1, concrete - 2, concrete, tie.EcAc, 1)
            ops.element("zeroLength", 3 * i + 2, concrete, steel, "-mat", 2 + (i == elements), "-dir", 1)
    ops.fix(1, 1)
    ops.fix(2, 1)
    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    ops.load(steel, top)
    ops.constraints("Plain")
    ops.numberer("Plain")
    ops.system("BandSPD")
    ops.test("NormDispIncr", 1e-7, 30)
    ops.algorithm("Newton")
    ops.integrator("LoadControl", 1 / steps)
    ops.analysis("Static")
    slips = []
    for _ in range(steps):
        failed = ops.analyze(1)
        slips.append(np.nan if failed else ops.nodeDisp(steel, 1) - ops.nodeDisp(concrete, 1))
    return np.array(slips)


def pullout(material, bond_length, elements, stiffness, slips):
    """The force at these slips of the loaded end, in rigid concrete. `material` is Python that defines spring 1.

    Each spring stands in the middle of its element.
    """
    ops.wipe()
    ops.logFile(os.devnull, "-noEcho")
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    exec(material, {})
    ops.uniaxialMaterial("Elastic", 1000, stiffness)
    for i, x in enumerate([*(np.arange(elements) + 0.5) * bond_length / elements, bond_length], 1):
        ops.node(i, x)
        if i > 1:
            ops.element("Truss", i, i - 1, i, 1.0, 1000)
        if i <= elements:
            ops.node(1000 + i, x)
            ops.fix(1000 + i, 1)
            ops.element("zeroLength", 1000 + i, 1000 + i, i, "-mat", 1, "-dir", 1)
    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    ops.load(elements + 1, 1.0)
    ops.system("BandGeneral")
    ops.numberer("Plain")
    ops.constraints("Plain")
    ops.test("NormDispIncr", 1e-10, 200)
    ops.algorithm("Newton")
    forces = []
    for step in np.diff(slips, prepend=0):
        ops.integrator("DisplacementControl", elements + 1, 1, step / 10)
        ops.analysis("Static", "-noWarnings")
        if ops.analyze(10):
            raise RuntimeError("OpenSees did not converge")
        forces.append(ops.getLoadFactor(1))
    return np.array(forces)


def rig(stress, force, length, perimeter, steel, concrete, far_end=False, kept=None, elements=200, steps=4):
    """The slips of the loaded and the free end at this force, with a bar of concrete that is held at one end.

    `steel` is a table of strains and forces, and `concrete` is Ec Ac. `kept` gives the share of the bond that is left
    at a force in the bar. A spring cannot feel that force, so the model is solved again until the two agree.
    """
    slips, h = np.r_[0, np.geomspace(1e-5, 20, 300)], length / elements
    areas, shares = perimeter * h * np.r_[0.5, np.ones(elements - 1), 0.5], np.ones(elements + 1)
    for _ in range(40 if kept else 1):
        ops.wipe()
        ops.logFile(os.devnull, "-noEcho")
        ops.model("basic", "-ndm", 1, "-ndf", 1)
        _symmetric(1, *steel)
        ops.uniaxialMaterial("Elastic", 2, concrete)
        for i, area in enumerate(areas * shares):
            bar, block = 2 * i + 1, 2 * i + 2
            ops.node(bar, i * h)
            ops.node(block, i * h)
            _symmetric(10 + i, slips, area * stress(slips))
            ops.element("zeroLength", 3 * i + 3, block, bar, "-mat", 10 + i, "-dir", 1)
            if i:
                ops.element("Truss", 3 * i + 1, bar - 2, bar, 1.0, 1)
                ops.element("Truss", 3 * i + 2, block - 2, block, 1.0, 2)
        ops.fix(2 if far_end else block, 1)
        ops.timeSeries("Linear", 1)
        ops.pattern("Plain", 1, 1)
        ops.load(bar, force)
        ops.system("BandGeneral")
        ops.numberer("Plain")
        ops.constraints("Plain")
        ops.test("NormDispIncr", 1e-9, 200)
        ops.algorithm("Newton")
        ops.integrator("LoadControl", 1 / steps)
        ops.analysis("Static", "-noWarnings")
        if ops.analyze(steps):
            raise RuntimeError("OpenSees did not converge")
        pulls = np.array([0, *(ops.basicForce(3 * i + 1)[0] for i in range(1, elements + 1)), force])
        change = kept((pulls[1:] + pulls[:-1]) / 2) - shares if kept else 0 * shares
        if np.abs(change).max() < 1e-3:
            break
        shares += change
    return ops.nodeDisp(bar, 1) - ops.nodeDisp(block, 1), ops.nodeDisp(1, 1) - ops.nodeDisp(2, 1)


def _symmetric(tag, strains, forces):
    strains, forces = (np.r_[-np.array(one)[:0:-1], one].tolist() for one in (strains, forces))
    ops.uniaxialMaterial("ElasticMultiLinear", tag, 0.0, "-strain", *strains, "-stress", *forces)
