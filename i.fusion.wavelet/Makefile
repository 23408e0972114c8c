PGM = i.fusion.wavelet

include $(MODULE_TOPDIR)/include/Make/Script.make

default: script
