#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-2.0-or-later
"""Pansharpens multispectral bands by Gram-Schmidt, PCA, IHS, Brovey and related methods."""

# %module
# % description: Pansharpens multispectral bands by Gram-Schmidt, PCA, IHS, Brovey and related methods.
# % keyword: imagery
# % keyword: fusion
# % keyword: pansharpening
# % keyword: sharpening
# % keyword: Gram-Schmidt
# % keyword: PCA
# % keyword: IHS
# % keyword: Brovey
# % keyword: component substitution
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
# % answer: gs
# % description: Suffix of the fused maps, each of which is named band.suffix
# %end

# %option
# % key: method
# % type: string
# % answer: gs
# % description: Fusion method
# % options: gs,gsa,pca,ihs,eihs,brovey,multiplicative,average
# % descriptions: gs;Gram-Schmidt;gsa;Adaptive Gram-Schmidt: weights from a regression on the scene;pca;The pan replaces the first principal component;ihs;The pan replaces the intensity of three bands;eihs;IHS extended to any number of bands;brovey;Each band times the pan over the bands' mean;multiplicative;Each band times the pan;average;The mean of each band and the pan
# % guisection: Method
# %end

# %option
# % key: simulate
# % type: string
# % options: mean,pan
# % answer: mean
# % description: How the pan is simulated [gs]
# % descriptions: mean;The bands' mean, with any weights or sensor;pan;The pan itself, reduced to the bands' grid
# % guisection: Method
# %end

# %option
# % key: weights
# % type: double
# % multiple: yes
# % description: Weight of each band in the mean [gs, eihs, brovey]
# % guisection: Method
# %end

# %option
# % key: sensor
# % type: string
# % options: geoeye1,ikonos,quickbird,worldview2,landsat7,landsat8,landsat9
# % label: Take the weights of this sensor
# % description: Bands are found by semantic label, or else taken in order of wavelength [gs, eihs, brovey]
# % guisection: Method
# %end

# %option
# % key: match
# % type: string
# % options: moments,histogram,none
# % answer: moments
# % description: How the pan is matched to what it is injected into [gs, pca, ihs, eihs, brovey, multiplicative, average]
# % descriptions: moments;Same mean and standard deviation;histogram;Same histogram;none;The pan is used unchanged
# % guisection: Method
# %end

# %option
# % key: matrix
# % type: string
# % options: covariance,correlation
# % answer: covariance
# % description: Matrix that the components come from [pca]
# % guisection: Method
# %end

# %option
# % key: mtf
# % type: double
# % multiple: yes
# % label: The sensor's MTF at the bands' Nyquist frequency
# % description: One value, or one for each band. Default: 0.3 [gsa]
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
# % exclusive: weights,sensor
# %end

import sys
from pathlib import Path

import grass.script as gs


def main() -> int:
    options, flags = gs.parser()
    root = Path(__file__).resolve().parents[1]  # the addons' folder, or a checkout
    sys.path[:0] = [str(root / "etc" / "i.fusion"), str(root / "lib")]
    from fusionlib.gis.launch import launch

    return launch("i.fusion.gs", options, flags)


if __name__ == "__main__":
    sys.exit(main())
