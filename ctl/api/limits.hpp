#pragma once

#include <chrono>
#include <cstddef>

#include "ctl/lib/client/protocol.hpp"

namespace gtpgw::api {

/// What keeps one client from harming the others.
struct Limits {
    /// Connections of each user, so that a member of the group cannot lock root out.
    std::size_t clients_per_user = 64;
    /// Connections of all users except root, together.
    std::size_t clients = 192;
    /// A client with this much unread output is not read from, and loses events. It also bounds a batch's answers.
    std::size_t queued_bytes = std::size_t{8} << 20;
    std::size_t import_bytes = client::kMaxImportBytes;

    /// Stalls are counted in ticks, so that a client is not blamed for time in which the controller was busy.
    std::chrono::milliseconds tick{1000};
    /// For a message that stays unfinished, or answers that stay unread.
    unsigned stall_ticks = 30;
    /// For an import that gets no more text.
    unsigned import_stall_ticks = 600;
};

}  // namespace gtpgw::api
