// What a client of the control socket says, a message a line.
#include <nlohmann/json.hpp>

#include "ctl/api/conversation.hpp"
#include "ctl/wire/lines.hpp"
#include "tests/fuzz/fuzz.hpp"
#include "tests/fuzz/gateway.hpp"
#include "tests/unit/api/fixture.hpp"

void gtpgw::fuzz::run(Input input) {
    FreshGateway fresh;
    api::test::TestInstance instance(fresh.gateway.value());
    const auto service = std::make_shared<api::Service>(api::Service{instance});
    api::Conversation conversation(service, [] {});
    conversation.caller().notify = [](std::string_view /*method*/, std::string_view /*params*/) {};
    for (wire::Lines lines(wire::chars_of(input)); lines.advance();) conversation.handle(lines.line());
    while (!service->jobs.empty()) service->run_slice();  // The event loop does this in the controller.
    fresh.run_posted();

    std::string answers;
    conversation.take_answers(answers);
    require(!conversation.has_held_answers(), "a commit releases every answer");
    for (wire::Lines lines(answers); lines.advance();) require(client::Json::accept(lines.line()), "an answer is JSON");

    const auto alterations = fresh.tables.alterations;
    fresh.restart();
    require(fresh.tables.alterations == alterations, "the tables agree with the store");
}
