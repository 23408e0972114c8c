PGM = i.fusion.gs

include $(MODULE_TOPDIR)/include/Make/Script.make

default: script
