"""Gerber X2 for copper and outline, and Excellon for the holes."""

from geometry.copper import Shape, without_holes
from geometry.fabrication.panel import Panel


def copper_layer(panel: Panel, layer: int, version: str) -> str:
    side = "Top" if layer == 0 else "Bot" if layer == len(panel.copper) - 1 else "Inr"
    lines = [*_header(f"Copper,L{layer + 1},{side}", version), "%TA.AperFunction,Conductor*%"]
    for piece in without_holes(panel.copper[layer]):
        lines += ["G36*", *_loop(piece), "G37*"]
    return "\n".join([*lines, "%TD*%", "M02*", ""])


def outline(panel: Panel, version: str) -> str:
    pen = ["%TA.AperFunction,Profile*%", "%ADD10C,0.100*%", "%TD*%", "D10*"]
    return "\n".join([*_header("Profile,NP", version), *pen, *_loop(panel.outline), "M02*", ""])


def drill(panel: Panel) -> str:
    function = f"; #@! TF.FileFunction,NonPlated,1,{len(panel.copper)},NPTH"
    head = ["M48", function, "FMAT,2", "METRIC", f"T1C{panel.hole_mm:.3f}", "G90", "%", "G05", "T1"]
    return "\n".join([*head, *(f"X{x:.4f}Y{y:.4f}" for x, y in panel.holes_mm), "M30", ""])


def _header(function: str, version: str) -> list[str]:
    return [
        f"%TF.GenerationSoftware,mis-em,mis-em,{version}*%",
        "%TF.SameCoordinates,Original*%",
        f"%TF.FileFunction,{function}*%",
        *(["%TF.FilePolarity,Positive*%"] if function.startswith("Copper") else []),
        "%FSLAX46Y46*%",
        "%MOMM*%",
        "%LPD*%",
        "G01*",
    ]


def _loop(polygon: Shape) -> list[str]:
    first, *rest = (f"X{round(x * 1e6)}Y{round(y * 1e6)}" for x, y in polygon.boundary.coords)
    return [f"{first}D02*", *(f"{point}D01*" for point in rest)]
