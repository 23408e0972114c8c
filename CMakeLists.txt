# For a GRASS that was built with CMake (8.5 on). Others use the Makefile.
cmake_minimum_required(VERSION 3.22)
project(i.fusion LANGUAGES NONE)
include(build_addon)

install(DIRECTORY lib/fusionlib DESTINATION etc/i.fusion PATTERN __pycache__ EXCLUDE)
install(FILES i_fusion.png DESTINATION docs/html)
install(FILES i_fusion.png DESTINATION docs/mkdocs/source)

build_addon(
  i.fusion
  ADDONS
    i.fusion.auto
    i.fusion.compare
    i.fusion.gs
    i.fusion.hermite
    i.fusion.hpf
    i.fusion.wavelet
    r.fusion.quality
  DOCFILES i.fusion.html i.fusion.md)
