"""The sentences that say what an anchorage length rests on."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from calib.answers.development import Development
from calib.answers.member import MARGIN, Member
from calib.mechanics.anchorage import Anchored
from calib.mechanics.codes.model_code_2010 import CONFINED_K_TR
from calib.messages import say


def about_the_model(case: Development, state: Anchored, member: Member, given: Mapping[str, Any]) -> Iterator[str]:
    bar = case.bar
    law = case.law
    source = "" if "Es" in given else ", as in the tests"
    if bar.fu and member.stress > bar.fy:
        text = (
            "The bar is straight, and the concrete is rigid. The steel ({key!k} = {Es:.0f MPa}{source}) yields at"
            " {fy:.4g MPa} and hardens to {fu:.4g MPa} at a strain of {strain:.3g}, all of which the interval takes as"
            " exact. Past yield the bond falls as in Model Code 2010."
        )
        yield say(text, key="Es", Es=bar.Es, source=source, fy=bar.fy, fu=bar.fu, strain=bar.strain_at_fu)
    else:
        text = "The bar is straight and elastic ({key!k} = {Es:.0f MPa}{source}), and the concrete is rigid."
        yield say(text, key="Es", Es=bar.Es, source=source)
    if np.isfinite(state.length[0]):
        text = "The slip is then {free:.3g mm} at the free end and {loaded:.3g mm} at the loaded end{case}."
        unsplit = ", if the cover holds" if member.splitting_stress and not case.specimen.splitting else ""
        yield say(text, free=state.free_slip[0], loaded=state.slip[0], case=unsplit)
    if case.specimen.splitting:
        yield "The law comes from tests that split. It holds for their cover, and splitting is not counted again."
    if bar.weakened_length:
        text = (
            "The bond is weakened over the first {length:.3g mm}, which is as many bar diameters as in the tests. The"
            " interval takes that as exact."
        )
        yield say(text, length=bar.weakened_length)
    if case.follows_length:
        yield "The law depends on the bonded length, and is taken at the length that it gives."

    if not law.study.law_table.fitted:
        yield "None of the law's values was fitted, so the length has no interval, and rests on those that were given."
    elif law.has_band and not case.has("drawn"):
        return  # its law is a lower limit, which has a warning
    elif not case.has("drawn"):
        yield "This result gives no interval: it is no least-squares fit, or its law's function is not at hand."
    elif not law.effects:
        yield "The interval leaves out the scatter between specimens, and a characteristic length needs a campaign."
    elif not law.scatters:
        yield say(
            "The fit did not let the bond strength vary between specimens. The interval leaves out that scatter, and"
            " there is no characteristic length.",
            "See the setting `vary`.",
        )


def about_the_codes(member: Member, with_splitting: bool) -> Iterator[str]:
    if with_splitting and (strength := member.splitting_stress):
        if not member.K_tr:
            stirrups = "without stirrups"
        elif member.K_tr < CONFINED_K_TR:
            stirrups = (
                f"{100 * member.K_tr / CONFINED_K_TR:.0f} % of the way from its row without stirrups to that with"
            )
        else:
            stirrups = "with stirrups"
        text = (
            "With splitting, the law ends at {strength:.3g MPa} and falls as in Model Code 2010, {stirrups}. That"
            " stress is the code's mean, and its own uncertainty is not in the interval. The falling branch is recalled"
            "{ribs}."
        )
        ribs = ", and assumes a rib spacing of 10 mm" if member.K_tr else ""
        yield say(text, strength=strength, stirrups=stirrups, ribs=ribs)
    if member.fc is None:
        yield "The codes' lengths need the concrete's mean cylinder strength. Give fc."
        return
    if all(np.isnan(code.length) for code in member.by_codes(member.stress).values()):
        return
    least, largest = member.covers
    yield say(
        "The codes are taken for a mean strength of {mean:.4g MPa}, a characteristic or specified one of"
        " {specified:.4g MPa}, a least cover of {least:g mm} and a largest one of {largest:g mm}{assumed}, {key!k} ="
        " {K_tr:g} and {bond} bond, with the stress as their design stress. EN 1992-1-1:2004 is given no credit for"
        " stirrups, and the Model Code's formula is for good bond.",
        mean=member.fc,
        specified=member.fc - MARGIN,
        least=least,
        largest=largest,
        assumed=" (both assumed)" if member.cover is None else "",
        key="K_tr",
        K_tr=member.K_tr,
        bond=member.bond,
    )
    yield "Only the Model Code's length is a mean, like the calibrated one. The others hold safety margins."
