// The base-station library on real sockets, in a namespace.
#pragma once

#include <gtpgw/ran.hpp>

#include "tests/harness/lab.hpp"

namespace gtpgw::test {

inline constexpr ran::BearerKey bearer{.operator_id = 1, .sector = 1, .rnti = 70, .channel = 3};

struct Station : ran::Listener {
    /// Over AF_XDP if asked, on `eth0`.
    Station(const Namespace& where, const std::vector<IpAddress>& addresses, bool xdp = false) : host(where) {
        const Namespace::Visit visit(host);
        const ran::Options options{.addresses = addresses, .settings = {.housekeeping_timeout = {}}};
        layer = xdp ? std::make_unique<ran::Layer>(options, ran::XdpOptions{"eth0"}, *this)
                    : std::make_unique<ran::Layer>(options, *this);
    }

    void on_packet(const ran::Packet& packet) override {
        ++count;
        if (!keeps_packets) return;
        packets.push_back(packet);
        payloads.emplace_back(packet.data.begin(), packet.data.end());
    }
    void on_indication(const ran::Indication& indication) override { indications.push_back(indication); }

    ran::TunnelInfo open(const ran::TunnelOptions& options) const {
        const Namespace::Visit visit(host);
        return layer->inspect(layer->create(options).value()).value();
    }

    /// Polls only when the descriptor says so, as an event loop does.
    template <typename Condition>
    [[nodiscard]] bool runs_until(Condition condition) const {
        for (const Deadline deadline(patience); !condition();) {
            if (deadline.passed()) return false;
            if (readable(layer->fd(), Duration(5))) layer->poll();
        }
        return true;
    }
    [[nodiscard]] bool receives(std::size_t total) const {
        return runs_until([&] { return count >= total; });
    }

    const Namespace& host;
    std::unique_ptr<ran::Layer> layer;
    bool keeps_packets = true;
    std::size_t count = 0;
    std::vector<ran::Packet> packets;  ///< Their data is in `payloads`.
    std::vector<Bytes> payloads;
    std::vector<ran::Indication> indications;
};

}  // namespace gtpgw::test
