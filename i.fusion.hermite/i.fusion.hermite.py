#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-2.0-or-later
"""Fuses multispectral bands with a panchromatic or radar image by the rotated Hermite transform."""

# %module
# % description: Fuses multispectral bands with a panchromatic or radar image by the rotated Hermite transform.
# % keyword: imagery
# % keyword: fusion
# % keyword: pansharpening
# % keyword: sharpening
# % keyword: Hermite transform
# % keyword: radar
# % keyword: SAR
# % keyword: speckle
# % overwrite: yes
# %end

# %option G_OPT_R_INPUT
# % key: pan
# % description: Panchromatic map (the pan), or a radar map
# %end

# %option G_OPT_R_INPUTS
# % key: msx
# % required: no
# % description: Multispectral bands to sharpen, in order (or give a group)
# % guisection: Required
# %end

# %option G_OPT_I_GROUP
# % required: no
# % description: Imagery group of the multispectral bands, instead of msx
# % guisection: Required
# %end

# %option
# % key: suffix
# % type: string
# % required: yes
# % answer: hermite
# % description: Suffix of the fused maps, each of which is named band.suffix
# %end

# %option
# % key: window
# % type: integer
# % options: 1-16
# % answer: 2
# % description: Window N: the filters have N + 1 taps
# % guisection: Method
# %end

# %option
# % key: order
# % type: string
# % key_desc: d
# % label: Highest total order d, at most 2N
# % description: Default: 2N
# % guisection: Method
# %end

# %option
# % key: step
# % type: string
# % key_desc: T
# % label: Step T between windows, at most N (1: undecimated)
# % description: Default: N
# % guisection: Method
# %end

# %option
# % key: levels
# % type: integer
# % options: 1,2,3,4,5,6,7,8
# % label: Number of levels
# % description: Default: one for each octave of the ratio
# % guisection: Method
# %end

# %option
# % key: rule
# % type: string
# % options: add,substitute,max,consistency,salience,li,contrast,select
# % answer: consistency
# % description: Rule that combines the detail coefficients of the pan and of a band
# % descriptions: add;Add the pan's details to the band's;substitute;Replace the band's details by the pan's;max;Take the larger of the two;consistency;Take the one with more energy around it, then follow the majority;salience;Select where they differ, average where they match (Burt);li;Take the one with the largest detail around it, then follow the majority twice (Li);contrast;Take the one that is larger against its local background;select;Select where they differ, take the plain mean where they match (Burt)
# % guisection: Method
# %end

# %option
# % key: keep
# % type: string
# % options: all,steered
# % answer: all
# % description: Which rotated coefficients are kept
# % descriptions: all;All of them;steered;Only those along the gradient, as in Lopez-Caloca (2007)
# % guisection: Method
# %end

# %option
# % key: match
# % type: string
# % options: moments,histogram,none
# % answer: moments
# % description: How the pan is matched to what it is injected into
# % descriptions: moments;Same mean and standard deviation;histogram;Same histogram;none;The pan is used unchanged
# % guisection: Method
# %end

# %option
# % key: radar
# % type: string
# % options: amplitude,intensity,db
# % description: The fine image is radar in this scale: remove its speckle
# % guisection: Radar
# %end

# %option
# % key: looks
# % type: double
# % label: Number of looks of the radar image
# % description: Default: estimated
# % guisection: Radar
# %end

# %option
# % key: probability
# % type: double
# % answer: 0.05
# % description: Share of pure speckle that may pass for edges
# % guisection: Radar
# %end

# %option
# % key: correlation
# % type: string
# % options: estimate,none,thesis
# % answer: estimate
# % description: Speckle's correlation between neighbours, used with looks
# % descriptions: estimate;Measured on the image;none;Independent cells;thesis;3/4, 1/2 and 1/3, as in Lopez-Caloca (2007)
# % guisection: Radar
# %end

# %option G_OPT_R_OUTPUT
# % key: despeckled
# % required: no
# % description: Name for the despeckled radar map
# % guisection: Radar
# %end

# %option G_OPT_R_OUTPUT
# % key: edges
# % required: no
# % description: Name for the map of the edges found in the radar image
# % guisection: Radar
# %end

# %option G_OPT_I_SUBGROUP
# % required: no
# % description: Subgroup of the imagery group, to use only its maps
# % guisection: Input
# %end

# %option
# % key: native
# % type: double
# % multiple: yes
# % label: Native resolution of bands that were delivered resampled, in map units
# % description: Give one value, or one for each band. Default: detected by the method auto and when methods are compared, and otherwise the cell size of the bands
# % guisection: Input
# %end

# %option
# % key: nodata
# % type: double
# % description: Value to treat as nodata (NULL) in all inputs, such as 0
# % guisection: Input
# %end

# %option
# % key: resample
# % type: string
# % options: nearest,bilinear,bicubic,lanczos
# % answer: bicubic
# % label: Method for resampling the bands to the grid of the pan
# % description: Default: lanczos for the method auto, and otherwise bicubic
# % guisection: Input
# %end

# %option
# % key: shift
# % type: string
# % label: Co-register the pan to the bands: local, auto, none, or dx,dy
# % description: local corrects offsets that vary across the scene and between bands. auto estimates one global offset. dx,dy shifts the pan by that many of its cells east and north. Default: local for the method auto, and otherwise none
# % guisection: Input
# %end

# %option
# % key: anchor
# % type: string
# % options: bands,pan
# % answer: bands
# % label: Which input keeps its position during co-registration
# % description: Default: bands, but pan for arrays and files without georeferencing, and for files that are related only by RPCs or control points
# % descriptions: bands;The result lines up with the bands, or with their median position;pan;The result lines up with the pan
# % guisection: Input
# %end

# %option G_OPT_I_GROUP
# % key: output
# % required: no
# % gisprompt: new,group,group
# % description: Imagery group that will contain the results and no other maps
# % guisection: Output
# %end

# %option
# % key: type
# % type: string
# % options: CELL,FCELL,DCELL
# % description: Data type of the results. Default: the type of each band
# % guisection: Output
# %end

# %option
# % key: range
# % type: double
# % key_desc: min,max
# % label: Clip the results to min,max
# % description: Default: a band without negative values stays non-negative, and an 8-bit or 16-bit band stays within that range
# % guisection: Output
# %end

# %option G_OPT_R_OUTPUTS
# % key: shift_maps
# % required: no
# % label: Names for maps of the shift applied to the pan, east and north, in pan cells
# % description: Give two names, or one name to which .east and .north are added
# % guisection: Output
# %end

# %option G_OPT_M_NPROCS
# % answer: 0
# % description: Number of parallel workers (0 starts one for each CPU core)
# % guisection: Large scenes
# %end

# %option G_OPT_MEMORYMB
# % label: Memory for the workers' arrays, in MB
# % description: Fewer workers are started if they would not fit
# % guisection: Large scenes
# %end

# %option
# % key: scheduler
# % type: string
# % key_desc: address
# % label: Address of a Dask scheduler, such as tcp://host:8786
# % description: Its workers must see the inputs at the same paths
# % guisection: Large scenes
# %end

# %option G_OPT_F_BIN_INPUT
# % key: model
# % required: no
# % label: Saved model to apply instead of fitting a new one
# % description: Map sheets that are fused with the same model join without seams
# % guisection: Large scenes
# %end

# %option G_OPT_F_OUTPUT
# % key: save_model
# % required: no
# % description: JSON file in which to save the model, which holds the statistics fitted to the scene
# % guisection: Large scenes
# %end

# %flag
# % key: f
# % description: Only fit and save the model, without writing any maps
# % guisection: Large scenes
# %end

# %option G_OPT_R_INPUT
# % key: exclude
# % required: no
# % label: Mask of cells to leave out of all statistics, such as clouds
# % description: Cells where the mask is neither 0 nor NULL are left out of the statistics, but are still fused
# % guisection: Input
# %end

# %rules
# % required: msx,group
# % exclusive: msx,group
# % requires: subgroup,group
# % exclusive: model,save_model
# % requires: -f,save_model
# % exclusive: -f,output
# % exclusive: -f,shift_maps
# % requires: looks,radar,model
# % requires: despeckled,radar,model
# % requires: edges,radar,model
# % excludes: -f,despeckled,edges
# %end

import sys
from pathlib import Path

import grass.script as gs


def main() -> int:
    options, flags = gs.parser()
    root = Path(__file__).resolve().parents[1]  # the addons' folder, or a checkout
    sys.path[:0] = [str(root / "etc" / "i.fusion"), str(root / "lib")]
    from fusionlib.gis.launch import launch

    return launch("i.fusion.hermite", options, flags)


if __name__ == "__main__":
    sys.exit(main())
