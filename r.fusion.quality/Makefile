PGM = r.fusion.quality

include $(MODULE_TOPDIR)/include/Make/Script.make

default: script
