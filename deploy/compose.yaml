# A CA, eight peers and a gateway. Start it with make up, which also enrols them.

x-container: &container
  image: ${ORTHANT_STACK:-orthant}:local
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  pids_limit: 512
  networks: [p2p-internal]
  # Docker answers for the containers, and would pass any other name on to the outside.
  dns: [0.0.0.0]
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "3"}

# None has --bootstrap, so one that loses its data can never found a second cluster.
x-peer: &peer
  <<: *container
  command: [peer, run, --listen, "0.0.0.0:7401", --join, "peers:7401"]
  networks:
    p2p-internal: {aliases: [peers]}

# One without a value comes from the environment of make up, if it is set there.
x-peer-settings: &peer-settings
  ORTHANT_HEARTBEAT:
  ORTHANT_FAILURE_TIMEOUT:
  ORTHANT_REPAIR_INTERVAL:

services:
  ca:
    <<: *container
    command: [ca, serve, --listen, "0.0.0.0:7400"]
    volumes: ["ca:/data"]

  gateway:
    <<: *container
    command: [peer, gateway, --listen, "0.0.0.0:8080"]
    environment: {ORTHANT_MONITOR: "127.0.0.1:9400"}
    networks: [p2p-internal, frontend-net]
    # It stands on both networks, and must not route between them.
    sysctls: {net.ipv4.ip_forward: 0}
    ports: ["${ORTHANT_STACK_BIND:-127.0.0.1}:${ORTHANT_STACK_PORT:-8080}:8080"]
    volumes: ["gateway:/data"]

  peer-000:
    <<: *peer
    environment:
      <<: *peer-settings
      PEER_ID: "000"
      ORTHANT_ADVERTISE: peer-000:7401
    volumes: ["peer-000:/data"]

  peer-001:
    <<: *peer
    environment:
      <<: *peer-settings
      PEER_ID: "001"
      ORTHANT_ADVERTISE: peer-001:7401
    volumes: ["peer-001:/data"]

  peer-010:
    <<: *peer
    environment:
      <<: *peer-settings
      PEER_ID: "010"
      ORTHANT_ADVERTISE: peer-010:7401
    volumes: ["peer-010:/data"]

  peer-011:
    <<: *peer
    environment:
      <<: *peer-settings
      PEER_ID: "011"
      ORTHANT_ADVERTISE: peer-011:7401
    volumes: ["peer-011:/data"]

  peer-100:
    <<: *peer
    environment:
      <<: *peer-settings
      PEER_ID: "100"
      ORTHANT_ADVERTISE: peer-100:7401
    volumes: ["peer-100:/data"]

  peer-101:
    <<: *peer
    environment:
      <<: *peer-settings
      PEER_ID: "101"
      ORTHANT_ADVERTISE: peer-101:7401
    volumes: ["peer-101:/data"]

  peer-110:
    <<: *peer
    environment:
      <<: *peer-settings
      PEER_ID: "110"
      ORTHANT_ADVERTISE: peer-110:7401
    volumes: ["peer-110:/data"]

  peer-111:
    <<: *peer
    environment:
      <<: *peer-settings
      PEER_ID: "111"
      ORTHANT_ADVERTISE: peer-111:7401
    volumes: ["peer-111:/data"]

networks:
  p2p-internal:
    name: ${ORTHANT_STACK_PREFIX:-}p2p-internal
    internal: true
  frontend-net:
    name: ${ORTHANT_STACK_PREFIX:-}frontend-net

volumes:
  ca:
  gateway:
  peer-000:
  peer-001:
  peer-010:
  peer-011:
  peer-100:
  peer-101:
  peer-110:
  peer-111:
