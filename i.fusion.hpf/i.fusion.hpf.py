#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-2.0-or-later
"""Pansharpens multispectral bands by high-pass filtering (HPF)."""

# %module
# % description: Pansharpens multispectral bands by high-pass filtering (HPF).
# % keyword: imagery
# % keyword: fusion
# % keyword: pansharpening
# % keyword: sharpening
# % keyword: high pass filter
# % keyword: HPF
# % keyword: HPFA
# % keyword: SFIM
# % keyword: resolution merge
# % overwrite: yes
# %end

# %option G_OPT_R_INPUT
# % key: pan
# % description: High-resolution panchromatic map (the pan)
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
# % answer: hpf
# % description: Suffix of the fused maps, each of which is named band.suffix
# %end

# %option
# % key: method
# % type: string
# % answer: erdas
# % description: Fusion method
# % options: erdas,chavez,hfm
# % descriptions: erdas;Filter and weight chosen by the ratio, as in ERDAS's HPF Resolution Merge;chavez;Add the pan minus its local mean;hfm;Multiply by the pan over its local mean (SFIM)
# % guisection: Method
# %end

# %option
# % key: ratio
# % type: double
# % label: Ratio that picks the filter
# % description: Default: that of the cell sizes [erdas]
# % guisection: ERDAS
# %end

# %option
# % key: center
# % type: string
# % options: low,mid,high
# % answer: low
# % description: Centre value of the filter [erdas]
# % guisection: ERDAS
# %end

# %option
# % key: modulation
# % type: string
# % options: min,mid,max
# % answer: mid
# % description: Weight of the detail [erdas]
# % guisection: ERDAS
# %end

# %option
# % key: center2
# % type: string
# % options: low,mid,high
# % answer: low
# % description: Centre value in the second pass [erdas]
# % guisection: ERDAS
# %end

# %option
# % key: modulation2
# % type: string
# % options: min,mid,max
# % answer: mid
# % description: Weight in the second pass [erdas]
# % guisection: ERDAS
# %end

# %option
# % key: stretch
# % type: string
# % options: linear,quantile,none
# % answer: linear
# % description: How the result is brought back to the band's values [erdas]
# % descriptions: linear;To its mean and standard deviation;quantile;To its 10th, 50th and 90th percentiles;none;Not at all
# % guisection: ERDAS
# %end

# %flag
# % key: 2
# % description: Make a second pass with a small filter (only at resolution ratios of 5.5 or more)
# % guisection: ERDAS
# %end

# %flag
# % key: l
# % description: Stretch the result linearly to the band's mean and standard deviation (the default)
# % guisection: ERDAS
# %end

# %option
# % key: size
# % type: string
# % key_desc: cells
# % label: Side of the box filter, an odd number of pan cells
# % description: If not set: just above the ratio [chavez, hfm]. Default: 5 for chavez
# % guisection: Method
# %end

# %option
# % key: gain
# % type: double
# % answer: 1
# % description: Weight of the detail [chavez]
# % guisection: Method
# %end

# %option
# % key: enhance
# % type: double
# % label: Then enhance edges by a 3 x 3 filter with this centre
# % description: 15 is usual, and larger is gentler [chavez]
# % guisection: Method
# %end

# %option
# % key: match
# % type: string
# % options: moments,histogram,none
# % answer: none
# % description: How the pan is matched to what it is injected into [chavez]
# % descriptions: moments;Same mean and standard deviation;histogram;Same histogram;none;The pan is used unchanged
# % guisection: Method
# %end

# %option
# % key: lowpass
# % type: string
# % options: box,mtf
# % answer: box
# % description: The pan's local mean [hfm]
# % descriptions: box;A box filter;mtf;A filter matched to the MTF
# % guisection: Method
# %end

# %option
# % key: mtf
# % type: double
# % multiple: yes
# % label: The sensor's MTF at the bands' Nyquist frequency
# % description: One value, or one for each band. Default: 0.3 [hfm]
# % guisection: Method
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

# %option
# % key: trim
# % type: double
# % description: Width of the border to remove from each side of the result, in cells of the coarsest band
# % guisection: Output
# %end

# %flag
# % key: c
# % description: Copy the colour tables of the bands (always done, and kept for older scripts)
# % guisection: Output
# %end

# %flag
# % key: a
# % description: Align the results to the grid of the pan (always done, and kept for older scripts)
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
# % exclusive: size,mtf
# %end

import sys
from pathlib import Path

import grass.script as gs


def main() -> int:
    options, flags = gs.parser()
    root = Path(__file__).resolve().parents[1]  # the addons' folder, or a checkout
    sys.path[:0] = [str(root / "etc" / "i.fusion"), str(root / "lib")]
    from fusionlib.gis.launch import launch

    return launch("i.fusion.hpf", options, flags)


if __name__ == "__main__":
    sys.exit(main())
