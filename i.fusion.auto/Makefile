PGM = i.fusion.auto

include $(MODULE_TOPDIR)/include/Make/Script.make

default: script
