PGM = i.fusion.hermite

include $(MODULE_TOPDIR)/include/Make/Script.make

default: script
