#pragma once

#include "tests/harness/lab.hpp"

namespace gtpgw::test {

/// Each test has an attached gateway of its own.
class MonitoredLab : public NetworkTest {
protected:
    void SetUp() final {
        NetworkTest::SetUp();
        if (IsSkipped()) return;
        lab.emplace();
        lab->attach();
        prepare();
    }
    virtual void prepare() = 0;

    /// It is dropped as `no_session`.
    void send_to_unused_address() const {
        lab->core.send_ip(Ip{addresses::remote(Family::ipv4), IpAddress::parse("10.45.200.200")}.datagram());
    }

    std::optional<Lab> lab;
};

}  // namespace gtpgw::test
