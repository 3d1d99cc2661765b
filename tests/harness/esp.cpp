#include "tests/harness/esp.hpp"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

namespace gtpgw::test {

bool protect_backhaul(const Lab& lab, Family family, EspMode mode) {
    const char* const keys =
        "spi 0x1000 enc cbc(aes) 0x000102030405060708090a0b0c0d0e0f "
        "auth-trunc hmac(sha256) 0x101112131415161718191a1b1c1d1e1f 128";
    const bool is_tunnel = mode == EspMode::tunnel;
    const std::string association = fmt::format("proto esp reqid 7 mode {}", is_tunnel ? "tunnel" : "transport");
    const std::string local = addresses::local.text(family);
    const std::string peer = addresses::peer.text(family);
    for (const Namespace* host : {&lab.ran, &lab.host}) {
        for (const bool is_downlink : {true, false}) {
            const std::string ends =
                fmt::format("src {} dst {}", is_downlink ? local : peer, is_downlink ? peer : local);
            const std::string state = fmt::format("ip xfrm state add {} proto esp {} reqid 7 mode {}", ends, keys,
                                                  is_tunnel ? "tunnel" : "transport");
            if (!host->attempt(state).ok()) return false;
            host->run(fmt::format(
                "ip xfrm policy add {} proto udp {} dir {} tmpl {} {}", ends, is_tunnel ? "" : "sport 2152 dport 2152",
                is_downlink == (host == &lab.host) ? "out" : "in", is_tunnel ? ends : "", association));
        }
    }
    EXPECT_TRUE(eventually([&] { return lab.gateway.json("path list").at(0).at("mtu") == 1500 - 128; }));
    lab.gateway.run("config set echo.interval 0");  // It makes the controller read the last policy too.
    return true;
}

std::uint64_t clear_packets_at_peer(const Lab& lab) {
    return std::stoull(lab.ran.run({"awk", "/XfrmInTmplMismatch/ { print $2 }", "/proc/net/xfrm_stat"}));
}

}  // namespace gtpgw::test
