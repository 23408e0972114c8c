PGM = i.fusion.compare

include $(MODULE_TOPDIR)/include/Make/Script.make

default: script
