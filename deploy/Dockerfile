# make up compiles the programs into bin/image, and builds this from the checkout's root.
FROM scratch

# A new volume takes its owner from this directory, and Docker cannot make an empty one.
COPY --chown=65532:65532 deploy/volume/ /data/
COPY bin/image/ca bin/image/peer /bin/

USER 65532:65532
ENV PATH=/bin ORTHANT_DIR=/data/orthant ORTHANT_MONITOR=0.0.0.0:9400
HEALTHCHECK --interval=10s --timeout=5s --start-period=1m CMD ["peer", "health"]
CMD ["peer", "--help"]
