#include "ctl/api/method.hpp"

namespace gtpgw::api {
namespace {

std::string hello(Call& call) {
    const auto wanted = call.optional<std::uint32_t>("protocol").value_or(client::kProtocolVersion);
    if (wanted != client::kProtocolVersion) {
        fail(ErrorCode::conflict,
             "this controller speaks protocol {}, not {}; use the gtpctl or library of its release",
             client::kProtocolVersion, wanted);
    }
    std::vector<std::string> names;
    for (const Method& method : all_methods()) names.emplace_back(method.name);
    return client::json_text(client::OrderedJson{{"protocol", client::kProtocolVersion}, {"methods", names}});
}

std::string attach_instance(Call& call) {
    call.instance.attach(call.object<Attachment>());
    return client::json_text(call.instance.status());
}

std::string detach_instance(Call& call) {
    call.instance.detach(call.optional<bool>("purge").value_or(false));
    return kNoResult;
}

std::string hand_over_instance(Call& call) {
    // The controller would run the caller's program with its own privileges.
    if (!call.caller.is_root) fail(ErrorCode::system, "only root may upgrade the controller");
    call.instance.hand_over(call.required<std::string>("executable"));
    return kNoResult;
}

std::string resize_instance(Call& call) {
    call.instance.resize(call.optional<std::uint32_t>("max_sessions"), call.optional<std::uint32_t>("max_paths"));
    return client::json_text(call.instance.status());
}

std::string show_status(Call& call) {
    return client::json_text(call.instance.status());
}

std::string show_statistics(Call& call) {
    return client::json_text(call.instance.statistics());
}

std::string subscribe_to_events(Call& call) {
    call.caller.subscribed = true;
    return kNoResult;
}

std::string unsubscribe_from_events(Call& call) {
    call.caller.subscribed = false;
    return kNoResult;
}

}  // namespace

Methods instance_methods() {
    return {
        {"hello", Effect::immediate, hello, {"protocol"}},
        {.name = "attach", .effect = Effect::immediate, .run = attach_instance, .takes_object = true},
        {"detach", Effect::immediate, detach_instance, {"purge"}},
        {"handover", Effect::immediate, hand_over_instance, {"executable"}},
        {"resize", Effect::immediate, resize_instance, {"max_sessions", "max_paths"}},
        {"status", Effect::reads, show_status},
        {"stats", Effect::reads, show_statistics},
        {"events.subscribe", Effect::immediate, subscribe_to_events},
        {"events.unsubscribe", Effect::immediate, unsubscribe_from_events},
    };
}

}  // namespace gtpgw::api
